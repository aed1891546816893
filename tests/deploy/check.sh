#!/bin/sh
# The checks that need more than Python: promtool (Debian's prometheus) and systemd-analyze.
set -eu
cd "$(dirname "$0")/../.."
promtool=${PROMTOOL:-promtool}

"$promtool" check config --syntax-only deploy/prometheus/prometheus.yml
"$promtool" check rules deploy/prometheus/alerts.yml
"$promtool" test rules tests/deploy/alert_cases.yml

# systemd-analyze wants the program to exist, and exits 0 on a setting that it does not know.
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
sed 's|/opt/faultwatch/bin/faultwatch|/bin/true|' deploy/systemd/faultwatch.service \
    > "$scratch/faultwatch.service"
systemd-analyze verify "$scratch/faultwatch.service" > "$scratch/complaints" 2>&1 ||
    echo "faultwatch.service is refused" >> "$scratch/complaints"
if grep faultwatch "$scratch/complaints"; then exit 1; fi
echo "faultwatch.service is valid"
