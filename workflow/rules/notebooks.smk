# The notebooks, executed to HTML. This needs the `notebooks` extra.


rule execute_notebook:
    input:
        PLAN.root / "notebooks" / "{name}.py",
    output:
        f"{RESULTS}/notebooks/{{name}}.html",
    localrule: True
    message:
        "Executing the notebook {wildcards.name}"
    script:
        "../scripts/execute_notebook.py"


rule notebooks:
    input:
        [f"{RESULTS}/notebooks/{path.stem}.html" for path in PLAN.root.glob("notebooks/*.py")],
    localrule: True
    message:
        f"The notebooks are in {RESULTS}/notebooks"
