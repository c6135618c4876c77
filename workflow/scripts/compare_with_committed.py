from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.experiments import storage
    from tailsum.publishing.verification.verdict import Verification, verify

    verdict = verify(Verification(**snakemake.params.verification))
    storage.save(snakemake.output[0], "verdict", verdict)
