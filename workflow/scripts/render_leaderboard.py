from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.leaderboard.pages import render_leaderboard
    from tailsum.publishing.leaderboard.standings import load_standings

    files = snakemake.input
    standings = load_standings(snakemake.params.artefact, files.runs, files.references)
    render_leaderboard(standings, snakemake.output)
