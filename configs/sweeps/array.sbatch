#!/usr/bin/env bash
#SBATCH --job-name=metarig-sweep
#SBATCH --array=0-7
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=02:00:00
#SBATCH --requeue
#
# Runs a simulated sweep as a Slurm job array, one shard to a task:
#
#     sbatch [--array=0-N] array.sbatch SWEEP.toml --out DIR [--set key=value ...]
#
# DIR must be on a file system that the nodes share. The last task to end leaves the whole table
# there, and `metarig sweep SWEEP.toml --out DIR --merge` checks that it is whole. Submitting again
# continues whatever ran out of time. Set METARIG if the program is not on the PATH.
set -euo pipefail

task=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch, as a job array}
shard=$(((task - SLURM_ARRAY_TASK_MIN) / ${SLURM_ARRAY_TASK_STEP:-1}))
export METARIG_THREADS=${SLURM_CPUS_PER_TASK:-1}
exec "${METARIG:-metarig}" sweep "$@" --shard "$shard/$SLURM_ARRAY_TASK_COUNT"
