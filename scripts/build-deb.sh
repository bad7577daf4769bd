#!/usr/bin/env bash
# Builds framewire_VERSION_ARCH.deb into the folder given, or this one, from what `npm run build` has made.
# With --with-node, the package brings its own Node and does not depend on the distribution's.
set -euo pipefail
node_version=
case ${1:-} in
  --with-node) node_version=22 && shift ;;
  --with-node=?*) node_version=${1#*=} && shift ;;
esac
if [[ $# -gt 1 || ${1:-} == -* ]]; then
  echo 'Usage: scripts/build-deb.sh [--with-node[=VERSION]] [FOLDER]' >&2
  exit 2
fi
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
manual=$root/usr/share/doc/framewire
cp -r README.md CONTRIBUTING.md docs/* examples "$manual"
cp LICENSE "$manual/copyright"

# Links follow their targets to where the package puts them. A link to source code, which is left out, becomes text.
sed -E -i \
  -e 's#\[([^][]*)\]\((\.\./)?(src|native|test|bench|scripts|web|\.ci)(/[^)]*)?\)#\1#g' \
  -e 's#\]\((\.\./)?deploy/framewire\.service#](../../../../lib/systemd/system/framewire.service#g' \
  -e 's#\]\((\.\./)?deploy/#](../../framewire/#g' \
  -e 's#\]\((\.\./)?scenarios([/)])#](../../../lib/framewire/scenarios\2#g' \
  -e 's#\]\((\.\./)?LICENSE#](copyright#g' \
  -e 's#\]\(\.\./(examples|README|CONTRIBUTING)#](\1#g' \
  -e 's#\]\(docs/#](#g' \
  "$manual"/*.md

node_dependency='nodejs (>= 20.19)'
if [ -n "$node_version" ]; then
  archive=$(cd "$root" && npm pack --loglevel=error "node-linux-$(node -p process.arch)@$node_version")
  mkdir "$home/node"
  tar -xzf "$root/$archive" -C "$home/node" --no-same-owner --strip-components=1 package/{bin/node,LICENSE}
  rm "$root/$archive"
  "$home/node/bin/node" bin/node-version.js
  sed -i '1c #!/usr/lib/framewire/node/bin/node' "$home/bin/framewire.js"
  printf '\nThis package includes Node.js, whose licence is in /usr/lib/framewire/node/LICENSE.\n' >>"$manual/copyright"
  node_dependency=libgcc-s1
fi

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
Depends: $node_dependency, passwd, libc6 (>= $(built_with libc6)), libstdc++6 (>= $(built_with libstdc++6))
Description: $(node -p "require('./package.json').description")
END
dpkg-deb --root-owner-group -Zgzip --build "$root" "$output"
