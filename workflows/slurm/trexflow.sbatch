#!/bin/bash
# One run, over as many jobs as it takes:  sbatch trexflow.sbatch config.yaml results
#SBATCH --time=04:00:00
#SBATCH --cpus-per-task=2
#SBATCH --mem=8G
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append

# Slurm requeues a job that is preempted, but not one that runs out of time. So the job asks for a
# signal shortly before that, and requeues itself.
trap 'scontrol requeue "$SLURM_JOB_ID"; wait; exit 143' USR1

trexflow run "$1" -o "$2" --set compute.threads="$SLURM_CPUS_PER_TASK" &
wait $!
