set positional-arguments

# List the recipes.
default:
    @just --list

# Run the Rust tests.
test:
    cargo test

# Run all that CI runs.
ci:
    bash .ci/run

# Fail if a published library breaks its last release, whatever the version numbers say.
check-released:
    cargo semver-checks --version || cargo install --locked cargo-semver-checks
    cargo semver-checks --workspace --exclude shortfall-benches --exclude shortfall-python \
        --exclude shortfall-prism \
        --baseline-rev {{ released }} --release-type minor

# Fail if the last commit does not work outside the checkout: from git, as packaged crates, or as a wheel.
check-packages:
    bash .ci/packages

# Write the tables and figures of chapter2, chapter3, chapter4, chapter5 or all to results/.
reproduce chapter="all": build
    #!/usr/bin/env bash
    set -euo pipefail
    case "$1" in
        all) chapters=(chapter2 chapter3 chapter4 chapter5) ;;
        chapter[2-5]) chapters=("$1") ;;
        *) echo "there is no \"$1\"; choose chapter2, chapter3, chapter4, chapter5 or all" >&2; exit 2 ;;
    esac
    for chapter in "${chapters[@]}"; do
        "{{ binary }}" run "configs/$chapter.toml" --out "results/$chapter"
    done

# Run the criterion benchmarks, or those whose names match a filter.
bench *filter:
    cargo bench -p shortfall-benches -- "$@"

# Time Shortfall beside hand-written loops, Storm and QuantEcon. Needs `pip install numba stormpy quantecon`.
bench-peers *arguments: build
    python3 benches/peers.py "{{ binary }}" "$@"

# Measure the command by threads, by the size of the model, and by how soon it stops. Needs `pip install numpy`.
bench-scaling *arguments: build
    python3 benches/scaling.py "{{ binary }}" "$@"

[private]
alias bench-goals := bench-scaling

# The commit of the last release.
released := "7c11feb"

binary := env("CARGO_TARGET_DIR", "target") / "release/shortfall"

[private]
build:
    cargo build --release --quiet -p shortfall
