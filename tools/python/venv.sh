# shellcheck shell=bash
# Sourced from the repository's root by the scripts that need pinned tools.

# Installs the named lists of pinned packages, from beside this file, into target/venv and puts it on PATH.
use_packages() {
    local venv="$PWD/target/venv" pins
    pins=$(cat tools/python/*.txt)
    # A virtual environment holds its own path, so a moved or outdated one is made again.
    if [[ "$(cat "$venv/made-for" 2>/dev/null)" != "$venv $pins" ]] || ! "$venv/bin/python3" -c ''; then
        if ! python3 -m venv --clear "$venv"; then
            echo "This needs Python 3.11 or later with its venv module (Debian: python3-venv)." >&2
            return 1
        fi
        echo "$venv $pins" >"$venv/made-for"
    fi
    export PATH="$venv/bin:$PATH"
    local list
    for list in "$@"; do
        [[ -e "$venv/has-$list" ]] && continue
        echo "Installing $(xargs <"tools/python/$list.txt") into target/venv" >&2
        python3 -m pip install --quiet --disable-pip-version-check --requirement "tools/python/$list.txt"
        touch "$venv/has-$list"
    done
}

# Names the pinned DuckDB itself, as the command that pip installs starts Python first.
use_duckdb() {
    use_packages duckdb
    BMPLAKE_DUCKDB=$(echo "$PWD"/target/venv/lib/python3*/site-packages/duckdb_cli/duckdb)
    export BMPLAKE_DUCKDB
    [[ -x "$BMPLAKE_DUCKDB" ]] || BMPLAKE_DUCKDB="$PWD/target/venv/bin/duckdb"
}
