# Sourced by the other scripts, which set $root. Each function is quick when nothing is missing, and
# speaks on standard error only, so that a command's own output stays clean.

say() { echo "varve setup: $*" >&2; }

fail() {
  say "$@"
  exit 1
}

need_root() {
  [ "$(id -u)" = 0 ] || fail "$1 needs root, for loop devices and other users. Run: sudo env PATH=\"\$PATH\" $0"
}

# need_writable WHAT
need_writable() {
  local path
  for path in "$root" "$root/node_modules" "$root/dist"; do
    [ ! -e "$path" ] || [ -w "$path" ] || fail "$1, and this user may not write $path. Run $0 once as its owner."
  done
}

# need_packages COMMAND:PACKAGE...   Installs the Debian package of each command or path that is missing.
need_packages() {
  local pair missing=() sudo=()
  for pair in "$@"; do
    case $pair in
      /*) [ -e "${pair%%:*}" ] ;;
      *) PATH=$PATH:/usr/sbin:/sbin command -v "${pair%%:*}" >/dev/null ;;
    esac || missing+=("${pair#*:}")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=(sudo -n)
  if ! command -v apt-get >/dev/null || ! "${sudo[@]}" true 2>/dev/null; then
    say "packages are missing, and this user may not install them. Run:"
    echo "  sudo apt-get update && sudo apt-get install ${missing[*]}" >&2
    exit 1
  fi
  say "installing Debian packages: ${missing[*]}"
  "${sudo[@]}" apt-get update -qq >&2 </dev/null
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2 </dev/null
}

need_node_modules() {
  local stamp=$root/node_modules/.varve-installed wanted prefix
  command -v node >/dev/null || fail "Node 20.19 or later is needed, and none is on the PATH."
  # Native modules are built for one Node binary, so the stamp covers that too.
  wanted="$(cksum <"$root/package-lock.json") $(stat -Lc %s.%Y "$(command -v node)")"
  [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ] || return 0
  node -e 'const [major, minor] = process.versions.node.split("."); process.exit(major * 1000 + +minor < 20019 ? 1 : 0)' ||
    fail "Node 20.19 or later is needed, and this is $(node --version). See https://nodejs.org/en/download"
  need_writable "npm packages must be installed"
  # Debian packs npm apart from Node.
  need_packages npm:npm python3:python3 make:make g++:g++
  say "installing npm packages (compiling SQLite and zstd can take a few minutes)"
  prefix=$(node -p 'path.resolve(process.execPath, "../..")')
  [ ! -e "$prefix/include/node/node.h" ] || export npm_config_nodedir=$prefix
  (cd "$root" && JOBS=max npm ci --include=dev --no-audit --no-fund >&2 </dev/null)
  echo "$wanted" >"$stamp"
}

need_build() {
  local built=$root/dist/built
  if [ ! -e "$built" ] || [ -n "$(find "$root" \( -name node_modules -o -name dist -o -name .git \) -prune -o \
    \( -name '*.ts' -o -name 'package*.json' -o -name build.js -o -name few-chunks.js \) -newer "$built" -print -quit)" ]; then
    need_writable "Varve must be built"
    say "building"
    (cd "$root" && node scripts/build.js >&2)
  fi
}

need_varve() {
  need_packages fusermount3:fuse3
  need_node_modules
  need_build
}
