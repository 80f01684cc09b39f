#!/bin/sh
# Tells dataoff the serving network, on a router that has neither a free AT port nor ModemManager.
# Usage: dataoff-serving.sh qmi|mbim DEVICE [OPTION...], where the options are for "dataoff serving".
# It asks once, so run it from cron and from a hotplug script. Without coverage it changes nothing.
set -eu

usage() {
    echo "usage: $0 qmi|mbim DEVICE [OPTION...]" >&2
    exit 2
}

# The value of one of the answer's fields.
field() {
    printf '%s\n' "$answer" | tr -d '"\t ' | tr ',{}' '\n' | sed -n "s/^$1://p"
}

# uqmi gives the MNC as a number. These countries write theirs with three digits.
network_of_qmi() {
    case $(field plmn_mcc) in
    302 | 31[0-6] | 33[48] | 34[2468] | 35[468] | 36[05] | 376 | 708 | 722 | 732 | 750) digits=3 ;;
    *) digits=2 ;;
    esac
    printf "%03d-%0${digits}d" "$(field plmn_mcc)" "$(field plmn_mnc)"
}

[ $# -ge 2 ] || usage
protocol=$1 device=$2
shift 2
case $protocol in
qmi)
    answer=$(uqmi -s -t 5000 -d "$device" --get-serving-system)
    case $(field registration)/$(field roaming) in
    registered/false) network=home ;;
    registered/*) network=$(network_of_qmi) ;;
    *) exit 0 ;;
    esac
    ;;
mbim)
    # Opening or closing the device would end netifd's connection. The exit status is the state.
    answer=$(umbim -n -t $(($$ + 1000)) -d "$device" registration) || true
    case $(field registerstate) in
    0003*) network=home ;;
    000[45]*) network=$(field provider_id | sed 's/^.../&-/') ;;
    000*) exit 0 ;;
    *) echo "$0: umbim gave no state of registration" >&2 && exit 1 ;;
    esac
    ;;
*) usage ;;
esac
exec dataoff serving "$network" "$@" >/dev/null
