#!/usr/bin/env bash
# Installs the last commit as users do, from a wheel and from a git URL, and runs the demo outside the checkout.
set -euo pipefail
python=${1:?usage: check_install.sh PYTHON}
repository=$(git rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$repository" source
"$python" -m venv venv
venv/bin/pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist ./source
venv/bin/pip install --quiet --disable-pip-version-check dist/*.whl
venv/bin/kws demo | tee demo.txt
grep -Eq 'would miss [1-9]' demo.txt

venv/bin/pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "git+file://$repository"
venv/bin/kws info --store kws-demo.db | tee info.txt
grep -q '^demo ' info.txt
echo "The wheel and the git URL both install and run."
