# Sourced by the slower checks: a scratch folder outside the checkout, removed at exit, and two ways to fill it.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

# enter_venv PYTHON NAME
enter_venv() {
    "$1" -m venv "$scratch/$2"
    source "$scratch/$2/bin/activate"
}

# The tracked files as they are now, without anything that was built.
enter_copy() {
    mkdir "$scratch/source"
    (cd "$checkout" && git ls-files -z | tar --null -T - -cf -) | tar -C "$scratch/source" -xf -
    cd "$scratch/source"
}
