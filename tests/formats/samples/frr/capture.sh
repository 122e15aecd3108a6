#!/usr/bin/env bash
# Captures the samples in this folder from FRR, in network namespaces. Needs root and Debian's frr.
#
# Six routers run OSPF and IS-IS side by side, with the same costs, over six wires and one LAN.
# Router N is named rN and has the loopback 10.0.0.N; its IS-IS system ID is in another order.
# healthy/ is the converged network. failed/ is the same after r4, the LAN's designated router,
# has died and left its advertisements in the others' databases.
set -euo pipefail
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
prefix=netkrig$$
routers="1 2 3 4 5 6"

clean() {
    for file in "$work"/*/*.pid; do kill "$(cat "$file")" 2>/dev/null || true; done
    for name in $routers lan; do ip netns delete "$prefix-$name" 2>/dev/null || true; done
    rm -rf "$work"
}
trap clean EXIT

interface() { # router, name, address, cost, kind of network
    ip -n "$prefix-$1" address add "$3" dev "$2"
    ip -n "$prefix-$1" link set "$2" up
    cat >>"$work/$1/frr.conf" <<CONF
interface $2
 ip ospf area 0
 ip ospf cost $4
 ip ospf network $5
 ip ospf hello-interval 1
 ip ospf dead-interval 8
 ip router isis lab
 isis metric $4
 isis hello-interval 1
 isis hello-multiplier 8
CONF
    if [ "$5" = point-to-point ]; then echo " isis network $5" >>"$work/$1/frr.conf"; fi
}

wire() { # number, router, router, cost there, cost back
    ip link add "wire$1" netns "$prefix-$2" type veth peer "wire$1" netns "$prefix-$3"
    interface "$2" "wire$1" "10.1.$1.$2/24" "$4" point-to-point
    interface "$3" "wire$1" "10.1.$1.$3/24" "$5" point-to-point
}

lan() { # router, cost
    ip link add lan netns "$prefix-$1" type veth peer "port$1" netns "$prefix-lan"
    ip -n "$prefix-lan" link set "port$1" master bridge0 up
    interface "$1" lan "10.9.0.$1/24" "$2" broadcast
}

vty() { ip netns exec "$prefix-$1" vtysh --vty_socket "$work/$1" "${@:2}"; }

ip netns add "$prefix-lan"
ip -n "$prefix-lan" link add bridge0 up type bridge
for r in $routers; do
    ip netns add "$prefix-$r"
    ip -n "$prefix-$r" link set lo up
    ip -n "$prefix-$r" address add "10.0.0.$r/32" dev lo
    mkdir "$work/$r"
    cat >"$work/$r/frr.conf" <<CONF
router ospf
 ospf router-id 10.0.0.$r
router isis lab
 net 49.0001.0000.0000.000$((r * 3 % 7)).00
 lsp-gen-interval 1
interface lo
 ip ospf area 0
 ip router isis lab
 isis passive
CONF
done
wire 1 1 2 10 10
wire 2 1 6 30 4
wire 3 3 6 11 13
wire 4 4 5 3 3
wire 5 4 5 20 20
wire 6 5 6 25 2
lan 2 5
lan 3 7
lan 4 9
printf " ip ospf priority 200\n isis priority 100\n" >>"$work/4/frr.conf"

chown -R frr:frr "$work"
for r in $routers; do
    for daemon in zebra ospfd isisd; do
        ip netns exec "$prefix-$r" unshare --uts sh -c 'hostname "$0" && exec "$@"' "r$r" \
            "/usr/lib/frr/$daemon" --daemon --vty_port 0 --vty_socket "$work/$r" \
            --config_file /dev/null --socket "$work/$r/zserv" --pid_file "$work/$r/$daemon.pid"
    done
    vty "$r" --inputfile "$work/$r/frr.conf"
done

capture() { # folder, living routers
    mkdir -p "$out/$1" && cd "$out/$1"
    vty 1 -c "show ip ospf database router json" >ospf-router.json
    vty 1 -c "show ip ospf database network json" >ospf-network.json
    vty 1 -c "show isis database detail" >isis-database.txt
    vty 1 -c "show isis hostname" >isis-hostname.txt
    # What each router itself computed: its cost and next hops to every other loopback.
    echo "protocol,router,loopback,cost,next_hops" >routing-tables.csv
    for r in $2; do
        vty "$r" -c "show ip route json" | python3 -c '
import json, sys
for prefix, routes in json.load(sys.stdin).items():
    for route in routes:
        hops = {hop.get("ip", "0.0.0.0") for hop in route["nexthops"]} - {"0.0.0.0"}
        if prefix.startswith("10.0.0.") and hops:
            row = route["protocol"], sys.argv[1], prefix[:-3], route["metric"], " ".join(sorted(hops))
            print(*row, sep=",")
' "$r" >>routing-tables.csv
    done
}

sleep 90 # IS-IS holds its first full LSP back for 30 s, and then has to converge.
capture healthy "$routers"
vty 1 -c "show ip ospf database json" >ospf-summary.json

for file in "$work"/4/*.pid; do kill -KILL "$(cat "$file")" && rm "$file"; done
sleep 60
capture failed "1 2 3 5 6"
