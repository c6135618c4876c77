# From tasks to merged results.
#
# Snakemake does not see edits to imported code. A shard's name holds a fingerprint of its estimator,
# and the other rules list one among their params.
#
# Both rules stand twice: `verify` does the same work in a folder of its own.

for suffix, place in (("", PATHS), ("_afresh", PATHS.afresh)):

    rule:
        name:
            f"simulate_shard{suffix}"
        output:
            place.shard("{shard}"),
        log:
            place.log("simulate", "{shard}"),
        conda:
            ENVIRONMENT
        resources:
            mem_mb=shard_megabytes,
            runtime=shard_minutes,
        params:
            shard=shard_to_simulate,
            versions=versions(),
        message:
            "Simulating {wildcards.shard}"
        script:
            "../scripts/simulate_shard.py"

    rule:
        name:
            f"merge_shards{suffix}"
        input:
            shards=lambda wildcards, place=place: shards_to_merge(wildcards, place),
        output:
            merged=place.merged("{owner}", "{name}"),
            stamp=touch(place.stamp("{owner}", "{name}")),
        log:
            place.log("merge", "{owner}", "{name}"),
        localrule: True
        conda:
            ENVIRONMENT
        params:
            artefact=lambda wildcards: artefact_of(wildcards),
            shards=lambda wildcards: PLAN.shards_of(artefact_of(wildcards)),
            content=lambda wildcards: artefact_of(wildcards).content_key,
            # A contest is drawn from its merged file alone, so that file must have the new layout.
            look=lambda wildcards: wildcards.name == "runs" and artefact_of(wildcards).look_key,
            code=lambda wildcards: fingerprint(
                "tailsum.experiments.shards.computed"
                if artefact_of(wildcards).computation
                else "tailsum.experiments.shards.merge"
            ),
            versions=versions(),
        message:
            "Merging {wildcards.owner} {wildcards.name}"
        script:
            "../scripts/merge_shards.py"
