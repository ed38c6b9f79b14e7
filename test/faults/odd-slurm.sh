#!/bin/sh
# Linked as squeue, sacct, sbatch and scancel. $ODD_FOLDER/NAME lists how the next calls go, one word for each.
name=${0##*/}
PATH=${PATH#*:}
reply=true call=0
for word in $(cat "$ODD_FOLDER/$name" 2>/dev/null); do
  call=$((call + 1))
  # Of several commands at once, only one gets each word.
  if mkdir "$ODD_FOLDER/$name.$call" 2>/dev/null; then reply=$word && break; fi
done

fail() { echo "$name: error: $1" >&2 && exit 1; }
case $reply in
  true) exec "$name" "$@" ;;
  empty) ;;
  cut-*) "$name" "$@" | head -c "${reply#cut-}" ;;
  error) fail "Unable to contact slurm controller (connect failure)" ;;
  harmless) echo "$name: error: Ignoring ControlMachine since SlurmctldHost is set." >&2 && exec "$name" "$@" ;;
  node-fail) "$name" "$@" | sed -E 's/\|(PENDING|RUNNING)\|/|NODE_FAIL|/' ;;
  done-but-timed-out) "$name" "$@" >/dev/null; fail "Socket timed out on send/recv operation" ;;
  done-but-refused) "$name" "$@" >/dev/null; fail "Your project has no hours left" ;;
  done-but-silent) "$name" "$@" >/dev/null ;;
  *) echo "There is no reply named $reply." >&2 && exit 2 ;;
esac
