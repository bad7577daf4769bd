#!/usr/bin/env bash
# Builds framewire_VERSION_ARCH.deb into the folder given, or this one, from what `npm run build` has made.
set -euo pipefail
output=$(realpath "${1:-.}")
cd "$(dirname "$0")/.."
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
umask 022
chmod 755 "$root"

home=$root/usr/lib/framewire
mkdir -p "$home" "$root"/{DEBIAN,usr/bin,usr/share/{framewire,doc/framewire,man/man1}}
cp -r bin dist web scenarios package.json package-lock.json "$home"
(cd "$home" && npm ci --silent --omit=dev --omit=optional --ignore-scripts && rm package-lock.json dist/.tsbuildinfo)
install -D -m644 -s build/Release/framewire.node "$home/build/Release/framewire.node"
ln -s ../lib/framewire/bin/framewire.js "$root/usr/bin/framewire"
install -D -m644 deploy/framewire.service "$root/lib/systemd/system/framewire.service"
install -D -m644 deploy/debian/framewire.yaml "$root/etc/framewire/framewire.yaml"
install -D -m644 deploy/completion/framewire.bash "$root/usr/share/bash-completion/completions/framewire"
gzip -9n <deploy/framewire.1 >"$root/usr/share/man/man1/framewire.1.gz"
cp -r deploy/{config.schema.json,prometheus,grafana,keepalived,drop-ins} "$root/usr/share/framewire"
cp -r README.md docs/* examples "$root/usr/share/doc/framewire"
cp LICENSE "$root/usr/share/doc/framewire/copyright"

# The addon needs libraries at least as new as those that it was built against.
built_with() { dpkg-query -W -f '${Version}\n' "$1" | head -1 | grep -oE '^[0-9]+\.[0-9]+'; }
install -m755 deploy/debian/{postinst,prerm} "$root/DEBIAN"
echo /etc/framewire/framewire.yaml >"$root/DEBIAN/conffiles"
cat >"$root/DEBIAN/control" <<END
Package: framewire
Version: $(node -p "require('./package.json').version")
Architecture: $(dpkg --print-architecture)
Maintainer: The framewire contributors
Section: net
Priority: optional
Depends: nodejs (>= 20.20), passwd, libc6 (>= $(built_with libc6)), libstdc++6 (>= $(built_with libstdc++6))
Description: $(node -p "require('./package.json').description")
END
dpkg-deb --root-owner-group -Zgzip --build "$root" "$output"
