_pathward() {
  mapfile -t COMPREPLY < <(pathward __complete "${COMP_WORDS[@]:1:COMP_CWORD}")
}
complete -o default -F _pathward pathward
