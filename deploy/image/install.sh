#!/bin/sh
# The Dockerfile's build step: installs Pumpwise and an init process. Usage: install.sh FOLDER EXTRAS
set -eu
folder=$1
extras=$2
if [ "$extras" = usual ]; then
    extras=opcua,postgres
    if [ "$(uname -m)" = x86_64 ]; then extras=epanet,$extras; fi
fi

# pip would only warn of a misspelt extra, and the image would fail at the plant.
python - "$extras" <<'PYTHON'
import sys, tomllib

with open("pyproject.toml", "rb") as file:
    known = tomllib.load(file)["project"]["optional-dependencies"].keys() - {"test", "dev"}
for extra in filter(None, sys.argv[1].split(",")):
    if extra not in known:
        sys.exit(f"EXTRAS: there is no extra {extra!r}: choose from {','.join(sorted(known))}")
PYTHON

secrets=/run/secrets
if [ -s $secrets/pip-config ]; then export PIP_CONFIG_FILE=$secrets/pip-config; fi
if [ -s $secrets/pip-cert ]; then export PIP_CERT=$secrets/pip-cert; fi
if [ -s $secrets/pip-client-cert ]; then export PIP_CLIENT_CERT=$secrets/pip-client-cert; fi

python -m venv "$folder"
# The base has no compiler, so only wheels will do.
"$folder/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir --only-binary :all: \
    --constraint constraints.txt ".${extras:+[$extras]}" dumb-init==1.2.5.post1
