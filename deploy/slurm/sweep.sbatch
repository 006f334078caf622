#!/bin/bash
# Runs `gren-dist sweep` with the arguments given, and goes on where it was after a requeue:
#   sbatch sweep.sbatch study.zarr --config sweep.yaml --cluster cluster.yaml --out sweep
# This job holds the driver and the scheduler. The workers are jobs of their own.
#SBATCH --job-name=gren-sweep
#SBATCH --cpus-per-task=2
#SBATCH --mem=8G
#SBATCH --time=12:00:00
#SBATCH --output=gren-sweep-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@180

# sbatch passes on your environment. If gren-dist is not on its PATH, activate it here.

# The wall time is near: have the sweep cancel its workers and keep its checkpoint.
trap 'out_of_time=yes; kill -TERM "$sweep"' USR1
# Cancelled or preempted: SLURM signals the sweep too, which needs this shell to wait for it.
trap : TERM

# In the background, since a shell runs no trap while a command is in the foreground.
gren-dist sweep "$@" --resume &
sweep=$!
while kill -0 "$sweep" 2>/dev/null; do wait "$sweep"; done
wait "$sweep"
status=$?

# 143 is the status of a sweep that SIGTERM stopped, rather than one that ended by itself.
if [[ $out_of_time && $status == 143 ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
