#!/usr/bin/env bash
# Runs a sweep on a real one-node Slurm, cancels one of its tasks, resumes it, and checks that the
# results equal those of the same sweep run directly. Each command is itself started with sbatch,
# with SQUEUE_* variables that would hide its tasks from it.
#
# Needs root, Debian's slurm-wlm, munge and iproute2, and ffjax with its slurm extra on the PATH.
# The cluster lives in a temporary folder and in a network namespace that has nothing but loopback,
# so it can neither be reached nor disturb a Slurm that the machine already has.
set -euo pipefail

if [[ "${1:-}" != inside ]]; then
    exec unshare --net --uts bash "$0" inside
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # or getaddrinfo takes IPv4 to be absent, and resolves nothing
hostname localhost

work=$(mktemp -d)
chmod 755 "$work"  # munged insists that its clients can reach the socket
cd "$work"
export SLURM_CONF=$work/slurm.conf FFJAX_CACHE_DIR=$work/programs
started=()

finish() {
    local status=$?
    if ((${#started[@]} > 2)); then
        timeout 10 scancel --signal=KILL --full --user=root 2>/dev/null || true
    fi
    kill "${started[@]}" 2>/dev/null || true
    wait
    if ((status)); then echo "FAILED: the logs are in $work" >&2; else rm -rf "$work"; fi
}
trap finish EXIT
trap 'exit 130' INT TERM

await() {
    local deadline=$((SECONDS + 180))
    while ((SECONDS < deadline)); do
        if eval "$1" >/dev/null 2>&1; then return; fi
        sleep 0.1
    done
    echo "gave up waiting for: $1" >&2
    return 1
}

mkdir state spool
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
# The outer job then has SLURM_MEM_PER_CPU, which is fatal beside a task's SLURM_MEM_PER_NODE.
DefMemPerCPU=2000
SlurmdParameters=config_overrides
KillWait=1
# A GPU in name only, so that the scheduler is asked what a real cluster would be.
GresTypes=gpu
NodeName=localhost NodeAddr=127.0.0.1 CPUs=12 RealMemory=64000 Gres=gpu:2
PartitionName=check Nodes=localhost Default=YES State=UP
CONF
mknod gpu0 c 1 3
mknod gpu1 c 1 3
echo "Name=gpu File=$work/gpu[0-1]" >gres.conf

mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket "$work/munge.socket" \
    --pid-file munge.pid --seed-file munge.seed >munged.log 2>&1 &
started+=($!)
await "test -S munge.socket"
slurmctld -D >slurmctld.log 2>&1 &
started+=($!)
slurmd -D -N localhost >slurmd.log 2>&1 &
started+=($!)
await "sinfo --noheader --format=%t | grep -x idle"

# Long enough that a cancelled task cannot finish in the seconds that Slurm still gives it.
sweep=(ffjax -m case=sni-saturday periods=20 method=paper tracking=none swarm.iterations=150
    swarm.fireflies=10,50 'swarm.alpha=range(0.1,1,0.1)' swarm.gamma=0.1,1,10 "runs=${RUNS:-200}")
slurm=(hydra/launcher=submitit_slurm hydra.sweeper.tasks=2 hydra.launcher.mem_gb=4
    "output=on slurm")

# Runs a command as a batch job, and gives its output and exit status.
in_sbatch() {
    local log status=0
    log=$(mktemp -p "$work")
    printf '#!/bin/bash\nexec %s\n' "${*@Q}" >"$log.sh"
    SQUEUE_STATES=PENDING SQUEUE_PARTITION=other SQUEUE_USERS=nobody \
        sbatch --wait --quiet --output="$log" "$log.sh" || status=$?
    cat "$log"
    return "$status"
}

echo "== $(sinfo --version): two tasks, one cancelled once it has written a batch"
in_sbatch "${sweep[@]}" "${slurm[@]}" &
sweeping=$!
started+=("$sweeping")
# Task 0 begins with run 0.
await "compgen -G 'on slurm/batches/0000000-*.npz'"
scancel "$(squeue --noheader --array --format=%i | grep '_0$')"
status=0
wait "$sweeping" || status=$?
unset 'started[-1]'
((status == 4)) || { echo "expected exit status 4, not $status" >&2; exit 1; }
kept=$(($(wc -l <"on slurm/runs.csv") - 1))

echo "== the same command again"
in_sbatch "${sweep[@]}" "${slurm[@]}" | tee resumed.log
tr -d , <resumed.log | grep -q " $kept already done"

echo "== the GPU config, whose tasks find no real GPU and so use the CPU"
in_sbatch "${sweep[@]}" hydra/launcher=slurm_gpu hydra.sweeper.tasks=2 output=gpu

echo "== without Slurm"
"${sweep[@]}" output=direct

for file in runs.csv summary.csv schedule.csv; do
    cmp "direct/$file" "on slurm/$file"
    cmp "direct/$file" "gpu/$file"
done
echo "PASSED: $kept runs were kept at the cancellation, and every cost is the same to the last digit"
