# With these, the same bare command resumes a run, however it ended.
cores: all
# Snakemake's lock outlives a killed run. opfcore takes one that the kernel releases.
nolock: true
rerun-incomplete: true
# All jobs then share one Dask cluster, and none spends seconds on starting a process.
force-use-threads: true
scheduler: greedy
quiet: host
# Without `source-cache` in this list, Snakemake needs no cache in the home folder.
shared-fs-usage:
  - input-output
  - persistence
  - software-deployment
  - sources
  - storage-local-copies
