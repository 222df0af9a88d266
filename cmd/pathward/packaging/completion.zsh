#compdef pathward
local -a candidates=(${(f)"$(pathward __complete "${(@)words[2,CURRENT]}")"})
if (( $#candidates )); then
  compadd -- $candidates
else
  _files
fi
