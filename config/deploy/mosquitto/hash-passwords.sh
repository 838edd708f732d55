#!/bin/sh
# Writes Mosquitto's password file from a folder in which each file is named after a user and holds its password.
set -eu
folder=${1:?usage: hash-passwords.sh FOLDER OUTPUT}
output=${2:?usage: hash-passwords.sh FOLDER OUTPUT}

fail() {
  echo "$1" >&2
  exit 2
}

umask 077
trap 'rm -f "$output.new"' EXIT
: >"$output.new"
byte_order_mark=$(printf '\357\273\277')
for file in "$folder"/*; do
  [ -f "$file" ] || fail "$folder: there are no password files; make_secrets.py makes them"
  # Trimmed as the service trims it.
  password=$(sed "s/^$byte_order_mark//; s/^[[:space:]]*//; s/[[:space:]]*\$//; /^\$/d" "$file")
  [ -n "$password" ] || fail "$file: the password file is empty"
  [ "$(printf %s "$password" | wc -l)" -eq 0 ] || fail "$file: a password is one line"
  [ "$(tr -cd '\000' <"$file" | wc -c)" -eq 0 ] || fail "$file: save the password as UTF-8"
  # Through a pipe, since anyone can read a command line.
  printf '%s\n' "$password" "$password" | mosquitto_passwd "$output.new" "${file##*/}" >/dev/null
done
mv "$output.new" "$output"
