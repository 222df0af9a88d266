function __pathward_candidates
    pathward __complete (commandline -opc)[2..] (commandline -ct | string collect -a)
end
complete -c pathward -f -n 'count (__pathward_candidates) >/dev/null' -a '(__pathward_candidates)'
