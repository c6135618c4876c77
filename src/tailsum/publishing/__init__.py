"""Tables, figures and reports from merged results. Nothing here simulates."""
