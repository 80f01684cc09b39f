# Completion for dataoff(8). It reads the binary's --help, so it knows what that binary knows.
# shellcheck shell=bash

# Prints the first column of one section of the help: _dataoff_list SECTION PROGRAM [COMMAND...]
_dataoff_list() {
    "${@:2}" --help 2>/dev/null | sed -n "/^$1:/,/^\$/s/^  //p" | sed -E 's/(  | [A-Z][a-z]).*//'
}

# Prints what stands for an option's value, such as FILE: _dataoff_value OPTION OPTIONS
_dataoff_value() {
    awk -v option="$1" '{ sub(/,/, "", $1) }
        $1 == option || $2 == option { at = $2 ~ /^--/ ? 3 : 2; if ($at ~ /^[A-Z]/) print $at }' <<<"$2"
}

_dataoff() {
    local program=${1/#\~/$HOME} current=$2 previous=$3
    local commands options word words='' command=''

    commands=$(_dataoff_list Commands "$program")
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $'\n'$commands$'\n' == *$'\n'"${command:+$command }$word"[$' \n']* ]]; then
            command=${command:+$command }$word
        fi
    done
    # shellcheck disable=SC2086 # a command may have two words
    options=$(_dataoff_list Options "$program" $command)

    case $(_dataoff_value "$previous" "$options") in
    '')
        if [[ $current == -* ]]; then
            words=$(grep -oE -- '--[a-z0-9-]+' <<<"$options")
        else
            words=$(sed -n "s/^${command:+$command }\([^ ]*\).*/\1/p" <<<"$commands" | uniq)
        fi
        ;;
    STATUS) words='active inactive' ;;
    SIDE) words='n6 tun n3' ;;
    ACCESS) words='3gpp non-3gpp multi' ;;
    ENGINE) words='auto xdp tc native' ;;
    GROUP) words=$(compgen -g) ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

# Where nothing fits, bash offers files.
complete -o default -F _dataoff dataoff
