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
# continues whatever ran out of time, and --array=0,2 continues only those tasks' shards.
# Set METARIG if the program is not on the PATH.
set -euo pipefail

task=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch, as a job array}
first=$SLURM_ARRAY_TASK_MIN
step=${SLURM_ARRAY_TASK_STEP:-1}
count=$SLURM_ARRAY_TASK_COUNT
last=${SLURM_ARRAY_TASK_MAX:-$((first + (count - 1) * step))}

out=
before=
for word in "$@"; do
  if [[ $before == --out ]]; then out=$word; fi
  if [[ $word == --out=* ]]; then out=${word#--out=}; fi
  before=$word
done

# Slurm tells a task only of its own array, so the folder remembers the whole one.
whole=${out:?give --out DIR}/array.txt
is_part_of_whole() {
  [[ -s $whole ]] && read -r whole_first whole_step whole_count <"$whole" &&
    ((first >= whole_first && last <= whole_first + (whole_count - 1) * whole_step &&
      (task - whole_first) % whole_step == 0))
}

if is_part_of_whole; then
  first=$whole_first step=$whole_step count=$whole_count
elif ((last == first + (count - 1) * step)); then
  mkdir -p "$out"
  echo "$first $step $count" >"$whole.$task"
  mv "$whole.$task" "$whole"
else
  echo "$out has seen no whole array that holds these tasks; submit one, such as --array=0-7" >&2
  exit 2
fi

export METARIG_THREADS=${SLURM_CPUS_PER_TASK:-1}
exec "${METARIG:-metarig}" sweep "$@" --shard "$(((task - first) / step))/$count"
