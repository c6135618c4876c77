from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.leaderboard.standings import load_standings
    from tailsum.publishing.papers.replication import gather
    from tailsum.publishing.papers.report import write_report
    from tailsum.publishing.style import restyle

    restyle(snakemake.params.styles)
    params, files = snakemake.params, snakemake.input
    replication = gather(params.papers, params.artefacts, files.merged, files.published)
    standings = load_standings(params.runs, files.references)
    write_report(replication, standings, files.provenance, snakemake.output)
