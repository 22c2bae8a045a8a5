# shellcheck shell=bash
# Completes metarig's commands and options from its own --help; anything else is a file name.
# The patterns allow for both of CLI11's layouts of that help.
_metarig() {
  local word=${COMP_WORDS[COMP_CWORD]} choices=
  if ((COMP_CWORD == 1)); then
    choices=$("$1" --help | sed -n '/^Subcommands:/I,$ s/^  \([a-z]\+\).*/\1/p')
  elif [[ $word == -* ]]; then
    choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -oP '^  (-\w,)? {0,8}\K--[\w-]+')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _metarig metarig
