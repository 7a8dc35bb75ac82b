#!/usr/bin/env bash
# Checks that a scan gives the same tables from one process, a Slurm job array, srun and mpirun.
# It needs Debian's slurm-wlm, munge, openmpi-bin and iproute2. Slurm runs on one node, from a temporary folder,
# and is stopped at the end. Its namespaces hold only a loopback interface and the check's own processes.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
export LENSFOLD=${LENSFOLD:-$repository/target/release/lensfold} PATH=$PATH:/usr/sbin
if [ "${1:-}" != --inside ]; then
    as_root=$([ "$(id -u)" = 0 ] || echo --map-root-user)
    exec unshare --net --pid --fork --kill-child --mount-proc $as_root bash "$0" --inside
fi
ip link set lo up
# With 127.0.0.1 alone, the C library tells Slurm that there is no IPv4.
ip address add 127.0.0.2/8 dev lo

work=$(mktemp -d)
daemons=()
finish() {
    [ $? = 0 ] || tail -n 20 "$work"/*.log "$work"/slurm-*.out >&2 || true
    [ ${#daemons[@]} = 0 ] || kill "${daemons[@]}" || true
    wait
    rm -rf "$work"
}
trap finish EXIT
cd "$work"
chmod 755 .
mkdir state spool

export SLURM_CONF=$work/slurm.conf MERGE_CPUS=2
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeAddr=127.0.0.1 NodeHostname=$(hostname -s) CPUs=4 RealMemory=8000
PartitionName=all Nodes=node Default=YES State=UP
CONF
# The other plugin would move slurmd among the machine's control groups. This one is never used.
echo CgroupPlugin=cgroup/v1 >cgroup.conf
(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munged.pid" \
    --seed-file="$work/munged.seed" >munged.log 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N node >slurmd.log 2>&1 &
daemons+=($!)
timeout 60 bash -c 'until [ "$(sinfo --noheader --format=%T)" = idle ]; do sleep 1; done'

"$LENSFOLD" inject --out catalogue --population 12 --pairs 2 --triples 1 --approximant IMRPhenomD \
    --prior chirp_mass=20:100 >/dev/null
scan=(catalogue/analysis.toml --joint 1 --converge 5 --background 200 --target-error 0.3)

"$LENSFOLD" scan "${scan[@]}" --out single --threads 1 >single.log 2>&1

"$repository/fixtures/schedulers/submit-slurm" 4 "${scan[@]}" --out array >/dev/null
timeout 1800 bash -c 'while [ -n "$(squeue --noheader)" ]; do sleep 2; done'
grep -h "^Events\|^Tier 1\|^Shard" slurm-*.out

srun --ntasks=4 --label "$LENSFOLD" scan "${scan[@]}" --out srun --threads 1 >srun.log 2>&1
grep "Events:\|Tier 1 and" srun.log | sort

mpirun --allow-run-as-root --mca oob_tcp_if_include lo --oversubscribe --bind-to none --tag-output -n 4 \
    "$LENSFOLD" scan "${scan[@]}" --out mpirun --threads 1 >mpirun.log 2>&1
grep "Events:\|Tier 1 and" mpirun.log | sort

for way in array srun mpirun; do
    for table in pairs.csv sets.csv background.csv; do
        cmp "single/$table" "$way/$table"
    done
    echo "$way: the same tables as one process, $(($(wc -l <"$way/pairs.csv") - 1)) pairs"
done
