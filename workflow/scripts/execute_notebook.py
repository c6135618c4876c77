from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.notebooks import execute_to_html

    execute_to_html(snakemake.input[0], snakemake.output[0])
