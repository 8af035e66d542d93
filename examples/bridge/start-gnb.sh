#!/bin/sh
# Start an OCUDU or srsRAN gNB for the bridge, as in: start-gnb.sh gnb -c gnb.yml -c ocudu-gnb.yml
# The console actuator writes to the pipe gnb-console, and the ocudu-log feed follows the file gnb.out.
# The gNB never waits for the bridge, so either may start, stop or restart at any time.
set -e
[ -p gnb-console ] || mkfifo gnb-console
[ -z "$SUDO_UID" ] || chown "$SUDO_UID" gnb-console  # so that the bridge need not run as root
exec stdbuf -oL "$@" <>gnb-console >>gnb.out
