#!/usr/bin/env bash
# Under a real systemd: install, publish, SIGKILL, a hang, upgrade and uninstall.
source "$(dirname "$0")/common.sh"
fresh_root "$(dpkg --print-architecture)" "$(uname -m)"
cp -r "$wheels" "$root/root/wheels"
real_model --recipe csp-svm --out "$root/root/m.betz"
boot

install() { inside python3 /root/wheels/installer.py "$@"; }
pid() { inside systemctl show --value --property MainPID betz; }
restarted() { [ "$(pid)" != "$1" ] && inside systemctl is-active betz; }

install --unit lab --board simulated --model /root/m.betz
eventually 30 decodes
echo "ok: installed offline, started and publishes"

before=$(pid)
install | grep -q 'up to date' && [ "$(pid)" = "$before" ] || fail "a second install changed something"
echo "ok: a second install changes nothing"

inside betz estop --unit lab
for signal in KILL STOP; do
    before=$(pid) started=$SECONDS
    inside sh -c "kill -$signal $before"
    eventually 60 restarted "$before"
    eventually 30 decodes
    echo "ok: decodes again $((SECONDS - started)) s after SIG$signal"
done
inside journalctl -u betz | grep -q 'Watchdog timeout' || fail "the hang was not the watchdog's to end"
inside betz fleet | grep -q 'EMERGENCY STOP' || fail "the latch was lost"
echo "ok: the emergency stop outlasted both"

inside betz doctor
inside python3 -c 'import glob, zipfile; z = zipfile.ZipFile(*glob.glob("/root/wheels/betz-*"), "a"); z.comment = b"new"; z.close()'
before=$(pid)
install
restarted "$before" >/dev/null && [ "$(inside sh -c 'ls -d /opt/betz/env-* | wc -l')" = 2 ] || fail "no upgrade"
eventually 30 decodes
install --go-back
eventually 30 decodes
echo "ok: goes back to the version before"
inside python3 /root/wheels/installer.py --root /root/other --board simulated
inside test -L /root/other/etc/systemd/system/multi-user.target.wants/betz.service
install --uninstall
[ ! -e "$root/opt/betz" ] && [ -e "$root/etc/betz/m.betz" ] && [ -e "$root/var/lib/betz/estop.json" ] || fail "uninstall"
echo "ok: upgrade, another root and uninstall keep the user's data"

"$betz" keygen --out "$work/signing.key" >/dev/null && cp "$work/signing.pub" "$root/root"
install --stand-alone --kit /root/kit --trusted-key /root/signing.pub >"$work/printed"
grep -q 'http://betz-lab.local:8750/?token=' "$work/printed" || fail "no address was printed"
echo '127.0.0.1 betz-lab.local' >>"$root/etc/hosts"  # the container has no network for multicast DNS
decodes_for_the_operator() { inside betz watch --config /root/kit/operator.toml --seconds 1 | shows_a_decision; }
eventually 30 decodes_for_the_operator
! inside betz watch --broker mqtt://127.0.0.1 --unit lab --seconds 1 2>"$work/refusal" || fail "the broker is open"
grep -q 'refused the login' "$work/refusal" || fail "the broker did not refuse, but: $(cat "$work/refusal")"
console_status() {
    inside python3 -c 'import http.client, sys
console = http.client.HTTPConnection("betz-lab.local", 8750)
console.request("GET", sys.argv[1])
print(console.getresponse().status)' "$1"
}
[ "$(console_status /)" = 401 ] || fail "the console is open"
[ "$(console_status "/?token=$(cat "$root/root/kit/console.token")")" -lt 400 ] || fail "the token does not work"
echo "ok: stands alone, and its broker and console want their logins"

inside systemctl status betz-broker | grep -q /usr/sbin/mosquitto || fail "its broker is not Mosquitto"
inside betz watch --config /root/kit/operator-tls.toml --seconds 1 | shows_a_decision || fail "no TLS"
echo "ok: its broker is Mosquitto, with TLS"

# post PATH TYPE, with the body on the standard input
post() {
    inside python3 -c 'import http.client, sys
console, token = http.client.HTTPConnection("127.0.0.1", 8750), open("/root/kit/console.token").read().strip()
console.request("POST", sys.argv[1], sys.stdin.buffer.read(), {"Authorization": f"Bearer {token}", "Content-Type": sys.argv[2]})
print(console.getresponse().read().decode())' "$@"
}
update() {
    "${betz%betz}python" -m tests.appliance.updates "$1" "$work/update" --python 3.11 --machine "$(uname -m)" \
        --wheelhouse "$wheels" --key "$2" >/dev/null
    post /update application/octet-stream <"$work/update"
}
update_is() { echo '{}' | post /api/unit application/json | grep "\"state\": \"$1\""; }
"$betz" keygen --out "$work/stranger.key" >/dev/null
update 99.0 "$work/stranger.key" | grep -q 'not signed' || fail "a stranger's update was not refused"
update 99.666 "$work/signing.key"
! inside betz arm --config /root/kit/operator.toml 2>/dev/null || fail "it can be armed in mid-update"
eventually 600 update_is failed
eventually 30 decodes_for_the_operator
[ "$(inside betz --version)" = "$("$betz" --version)" ] || fail "it did not go back"
echo "ok: it refuses a stranger's update, and goes back from one that dies"
update 99.0 "$work/signing.key"
eventually 600 update_is done
eventually 30 decodes_for_the_operator
[ "$(inside betz --version)" = "betz 99.0" ] || fail "it was not updated"
echo "ok: it is updated through the console"
