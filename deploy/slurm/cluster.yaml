# For --cluster. docs/clusters.md lists every key.
kind: slurm
workers: 4          # jobs
cores: 8            # in each job
memory: 16GB        # in each job
walltime: 02:00:00  # a job is replaced before this ends
# queue: normal
# account: my-project
# interface: ib0
# setup:
#   - module load python
