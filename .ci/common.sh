# Sourced by the slower checks. They work on a copy of the tracked files in a scratch folder.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/source"
(cd "$checkout" && git ls-files -z | xargs -0 tar -c) | tar -x -C "$scratch/source"
cd "$scratch/source"
python3 -m venv "$scratch/env"
export PATH="$scratch/env/bin:$PATH" CI=true
