from tailsum.publishing.replication import gather
from tailsum.publishing.report import write_report

params, files = snakemake.params, snakemake.input
replication = gather(params.papers, params.artefacts, files.merged, files.published)
write_report(replication, files.provenance, snakemake.output)
