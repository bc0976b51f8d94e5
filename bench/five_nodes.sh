#!/usr/bin/env bash
# Five nodes in a ring, each in a network namespace of its own, with default options. Every link
# loses a fifth of its packets each way, one carries 256 kbit/s, and robot 2 is killed and started
# again. It needs root, iproute2 and nftables.
#
#   bench/five_nodes.sh build/gpblox RECORDING FRAMES
set -euo pipefail
program=$(realpath "$1") input=$(realpath "$2") frames=$3
folder=$(mktemp -d) && cd "$folder"
robots=(0 1 2 3 4)
space() { echo "gpblox-$$-$1"; }
clean_up() {
  jobs -p | xargs -r kill -KILL
  for i in "${robots[@]}"; do ip netns del "$(space "$i")"; done
  rm -rf "$folder"
}
trap clean_up EXIT
field() { python3 -c 'import json, sys; print(json.load(sys.stdin)[sys.argv[1]])' "$1"; }

echo robots: >team.yaml
for i in "${robots[@]}"; do
  ip netns add "$(space "$i")"
  ip -n "$(space "$i")" link set lo up
  ip -n "$(space "$i")" address add "10.77.0.$((i + 1))/32" dev lo
  ip netns exec "$(space "$i")" nft 'add table ip radio
    add chain ip radio air { type filter hook input priority 0; }
    add rule ip radio air numgen random mod 5 0 drop'
  key=$("$program" keygen --out "$i.key" --json | field public_key)
  echo "- {id: $i, address: '10.77.0.$((i + 1)):5550', neighbours: [$(((i + 1) % 5))], public_key: '$key'}" >>team.yaml
done

# From robot $1 to robot $2. Packets are cut to size first, so that each is lost by itself.
route() {
  ip -n "$(space "$1")" link set "to$2" gso_max_segs 1 up
  ip -n "$(space "$1")" route add "10.77.0.$(($2 + 1))/32" dev "to$2" src "10.77.0.$(($1 + 1))"
  tc -n "$(space "$1")" qdisc add dev "to$2" root tbf rate "$3" burst 8kb latency 400ms
}
for i in "${robots[@]}"; do
  j=$(((i + 1) % 5)) rate=20mbit
  ((i != 0)) || rate=256kbit
  ip -n "$(space "$i")" link add name "to$j" type veth peer name "to$i" netns "$(space "$j")"
  route "$i" "$j" $rate
  route "$j" "$i" $rate
done

start() {
  ip netns exec "$(space "$1")" "$program" node "$input" --team team.yaml --id "$1" --key "$1.key" \
    --frames "$(($1 * frames / 5)):$((($1 + 1) * frames / 5))" --out "$1.gpb" --json >"$1.json" &
  nodes[$1]=$!
}
for i in "${robots[@]}"; do start "$i"; done
sleep 8
kill -KILL "${nodes[2]}"
wait "${nodes[2]}" || true
start 2

central=$("$program" map "$input" --frames ":$frames" --out central.gpb --json | field digest)
failed=0
for i in "${robots[@]}"; do
  verdict=has
  wait "${nodes[$i]}" && [[ $(field digest <"$i.json") == "$central" ]] || verdict=lacks failed=1
  echo "robot $i $verdict the central map after $SECONDS s, and sent $(field bytes_sent <"$i.json") bytes"
done
exit $failed
