#!/usr/bin/env bash
# Seeds one fault at a time in a copy of the source, and shows how `validate` catches it.
# See docs/statistics.md. It fails if a fault goes unseen.
set -euo pipefail
cd "$(dirname "$0")/.."
copy=target/faults
mkdir -p "$copy"
git ls-files -z | xargs -0 cp --parents --preserve=timestamps -t "$copy"
cd "$copy"

validate() {
    cargo run --quiet --config profile.dev.package.qsim.opt-level=0 -- \
        validate benches/models/w2-central-server.toml --method mva --format csv >out.csv 2>errors.txt
}

# The fault's name, its file, the right text and the wrong text.
seed() {
    local right code=0
    right=$(<"$2")
    [[ $right == *"$3"* ]] || { echo "$2 no longer has: $3" >&2; exit 2; }
    printf '%s\n' "${right/"$3"/"$4"}" >"$2"
    validate || code=$?
    printf '%s\n' "$right" >"$2"
    if ((code == 1)); then
        echo "| $1 | $(grep -c ,disagree, out.csv) of $(($(wc -l <out.csv) - 1)) rows disagree |"
    elif grep -q self-check errors.txt; then
        echo "| $1 | a self-check withholds the answer |"
    else
        echo "| $1 | NOT CAUGHT (exit code $code) |"
        exit 1
    fi
}

validate
echo "| none | no row disagrees |"
seed "the simulator has 49 jobs of 50" src/sim/engine/start.rs \
    'add_jobs(class, jobs,' 'add_jobs(class, jobs - 1,'
seed "an arrival in MVA finds 5% too few jobs" src/analytic/mva.rs \
    'time * (1.0 + found)' 'time * (1.0 + 0.95 * found)'
seed "the simulator swaps the probabilities of a route" src/sim/plan.rs \
    '.zip(&copies)' '.rev().zip(&copies)'
seed "the exponential sampler is 2% high" src/sim/sampler.rs \
    'mean * exponential(&mut local)' '1.02 * mean * exponential(&mut local)'
