from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.leaderboard.pages import render_leaderboard
    from tailsum.publishing.leaderboard.standings import load_standings
    from tailsum.publishing.style import restyle

    params = snakemake.params
    restyle(params.styles)
    standings = load_standings(params.runs, snakemake.input.get("references", ()))
    render_leaderboard(standings, snakemake.output, params.paper)
