#!/bin/sh
# The protocol, spoken with nothing of ours: a camera whose pixels are all 0x0101.
echo "@metarig ready ${1:-1} show expose"
while read -r verb _ _ _ _ rows columns; do
  if [ "$verb" = show ]; then
    head -c $((rows * columns * 3)) >/dev/null
    echo "@metarig done"
  else
    echo "@metarig frame 192 256"
    head -c $((192 * 256 * 2)) /dev/zero | tr '\0' '\1'
  fi
done
