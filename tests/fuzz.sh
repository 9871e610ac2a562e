#!/usr/bin/env bash
# Fuzzes one reader for ten minutes. See docs/architecture.md.
#
#   tests/fuzz.sh model|expression|data|jmt|traces [FOLDER OF MORE SEEDS...]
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
    printf '\3\0Title\n\nid;time\n1;1.234,5 ms\n2;0:01:30\n3;n/a\n' >"$corpus/durations"
    printf '\0\0time\n2024-01-31T14:05:09.25+01:00\n31/Jan/2024:14:05:10 +0000\n' >"$corpus/dates"
    printf '\2\0a,b\n1,"1/2/24 1:05 PM"\n2,"13/2/24 2:05 PM"\n' >"$corpus/quoted"
    seed() { printf '\0\0%b\n' "$2" >"$corpus/$1"; }
    seed jmeter 'timeStamp,elapsed,label,responseCode,success\n1700000000000,12,a,504,false'
    seed k6 '{"metric":"http_req_duration","type":"Point","data":{"time":"2024-01-31T10:00:00Z","value":1.5}}'
    seed nginx '::1 - - [31/Jan/2024:10:00:01 +0000] "GET /a?b HTTP/1.1" 200 5 "-" "x y" 0.012'
    seed pgbench '0 1 900 0 1700000000 1000 100\n0 2 skipped 0 1700000000 2000 50'
    seed prometheus 't_seconds_bucket{name="a",le="0.1"} 6\nt_seconds_bucket{name="a",le="+Inf"} 9\nt_seconds_sum{name="a"} 2'
    seed locust 'Name,Request Count,Failure Count,Average,Min,Max,Requests/s,50%,99%\nAggregated,9,0,22,2,90,2,16,85'
    seed spaces 'name time\na 0:00:01.5\nb 2 ms'
    { printf '\0\0' && printf 'time\n1\n2\n' | gzip; } >"$corpus/gzip"
    words="../../src/data/*.rs"
    ;;
jmt)
    words=$(find ../../src/import/jmt* -name '*.rs')
    ;;
traces)
    printf 'trace_id,span_id,parent_id,service,kind,start_ms,duration_ms\n1,1,,a,server,0,9\n1,2,1,b,,1,3
1,3,1,c,consumer,2,30\n2,1,,a,server,20,5\n2,2,1,a,client,21,3\n2,3,2,b,server,22,1\n' >"$corpus/csv"
    printf '[{"traceId":"1","id":"1","name":"x/12","kind":"SERVER","timestamp":5,"duration":9,"localEndpoint":
{"serviceName":"a"}},{"traceId":"1","id":"2","parentId":"1","timestamp":6,"duration":2}]' >"$corpus/zipkin"
    printf '{"data":[{"spans":[{"traceID":"1","spanID":"1","startTime":5,"duration":9,"processID":"p","references":
[{"refType":"CHILD_OF","spanID":"2"}],"tags":[]}],"processes":{"p":{"serviceName":"a"}}}]}' >"$corpus/jaeger"
    printf '{"resourceSpans":[{"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"a"}}]},"scopeSpans":
[{"spans":[{"traceId":"1","spanId":"1","kind":2,"startTimeUnixNano":"5","endTimeUnixNano":"9"}]}]}]}' >"$corpus/otlp"
    words="../../src/data/spans/*.rs"
    ;;
*)
    echo "name a reader: model, expression, data, jmt or traces" >&2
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
