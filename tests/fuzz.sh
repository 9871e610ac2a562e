#!/usr/bin/env bash
# Fuzzes one reader for ten minutes. See docs/architecture.md.
#
#   tests/fuzz.sh model|expression|data|jmt [FOLDER OF MORE SEEDS...]
set -euo pipefail
target=${1:-}
more=()
for folder in "${@:2}"; do more+=("$(realpath "$folder")"); done
cd "$(dirname "$0")/.."
mkdir -p target/fuzz
cd target/fuzz

corpus=corpus/$target
mkdir -p "$corpus"
case $target in
model)
    cp ../../configs/*.toml ../../benches/coverage/models/*.toml "$corpus"
    printf '{"class": {"a": {"arrivals": "1/s", "enter": "b"}},\n"station": {"b": {"route": "exit",
        "service": {"dist": "gamma", "p50": 1e-1, "p99": "2s"}, "speed": [1, true]}}}' >"$corpus/json"
    words=$(find ../../src/model/read* -name '*.rs')
    ;;
expression)
    printf '3if(jobs(a) >= 2, min(1, 0.5 ^ y), -1e-3 * 2ms * x/s + 5%%)' >"$corpus/seed"
    words="../../src/model/expression/parser.rs ../../src/unit.rs"
    ;;
data)
    printf '\3Title\n\nid;time\n1;1.234,5 ms\n2;0:01:30\n3;n/a\n' >"$corpus/durations"
    printf '\0time\n2024-01-31T14:05:09.25+01:00\n31/Jan/2024:14:05:10 +0000\n' >"$corpus/dates"
    printf '\2a,b\n1,"1/2/24 1:05 PM"\n2,"13/2/24 2:05 PM"\n' >"$corpus/quoted"
    words="../../src/data/*.rs"
    ;;
jmt)
    words="../../src/import/*.rs ../../src/import/jsim/*.rs"
    ;;
*)
    echo "name a reader: model, expression, data or jmt" >&2
    exit 2
    ;;
esac
grep -ohE '"[A-Za-z0-9_<>=!%]+"' $words | sort -u >"$corpus.dict"

# The manifest is made here: with a second one in the repository, `cargo install --git` asks which is meant.
cat >Cargo.toml <<END
package = { name = "qsim-fuzz", edition = "2024", metadata.cargo-fuzz = true }
dependencies = { libfuzzer-sys = "0.4", qsim.path = "../.." }
bin = [{ name = "$target", path = "$target.rs" }]
profile.dev = { opt-level = 1, debug = false }
workspace = {}
END
cat >"$target.rs" <<END
#![no_main]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(qsim::fuzzing::$target(bytes)));
END
cp ../../Cargo.lock .
cargo fuzz --version >/dev/null 2>&1 || cargo install --locked cargo-fuzz

# The crate has no unsafe code, so it needs no sanitizer, and stable Rust will do.
cargo fuzz run --fuzz-dir . --dev --sanitizer none "$target" "$corpus" "${more[@]}" -- \
    -dict="$corpus.dict" -max_total_time=600 -timeout=10 -rss_limit_mb=1024 -print_final_stats=1
