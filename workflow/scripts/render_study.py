from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.studies.study import render_study
    from tailsum.publishing.style import restyle

    restyle(snakemake.params.styles)
    params, inputs = snakemake.params, snakemake.input
    render_study(params.study, inputs.merged, params.profile, inputs.profile, snakemake.output)
