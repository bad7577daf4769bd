# Completion for bash, and for zsh after "autoload bashcompinit && bashcompinit".
_framewire() {
  local words='demo check import run reload restart status show monitor doctor ping capture decode disable enable reset switch log-level trace interop --help --version'
  ((COMP_CWORD > 1)) && case ${COMP_WORDS[1]} in
    demo) words='--help' ;;
    check) words='--config --json --help' ;;
    import) words='--router --help' ;;
    run) words='--config --help' ;;
    reload) words='--dry-run --json --socket --help' ;;
    restart) words='--dry-run --json --socket --help' ;;
    status) words='--all --json --socket --help' ;;
    show) words='--json --socket port peer pseudowire bgp vpls --help' ;;
    monitor) words='--json --socket --help' ;;
    doctor) words='--config --no-ping --json --socket --help' ;;
    ping) words='--count --size --interval --timeout --json --socket port peer pseudowire bgp vpls --help' ;;
    capture) words='--write --side --count --duration --socket port peer pseudowire bgp vpls --help' ;;
    decode) words='--all --json --help' ;;
    disable) words='--socket port peer pseudowire bgp vpls --help' ;;
    enable) words='--socket port peer pseudowire bgp vpls --help' ;;
    reset) words='--socket port peer pseudowire bgp vpls --help' ;;
    switch) words='--socket primary backup --help' ;;
    log-level) words='--json --socket trace debug info warn error --help' ;;
    trace) words='--socket on off --help' ;;
    interop) words='--list --peer --id --role --transport --port --local-port --local-address --hostname --router-id --dialect --secret-file --authentication --digest --header-length --link-listen --link-remote --dlci --lmi --hello --timeout --call-timeout --capture --junit --json port peer pseudowire bgp vpls --help' ;;
  esac
  case ${COMP_WORDS[COMP_CWORD - 1]} in
    --config) words='' ;;
    -c) words='' ;;
    --router) words='' ;;
    --socket) words='' ;;
    -s) words='' ;;
    --count) words='' ;;
    --size) words='' ;;
    --interval) words='' ;;
    --timeout) words='' ;;
    --write) words='' ;;
    -w) words='' ;;
    --side) words='port network' ;;
    --duration) words='' ;;
    --peer) words='' ;;
    --id) words='' ;;
    --role) words='caller answerer' ;;
    --transport) words='ip udp' ;;
    --port) words='' ;;
    --local-port) words='' ;;
    --local-address) words='' ;;
    --hostname) words='' ;;
    --router-id) words='' ;;
    --dialect) words='ietf cisco freertr' ;;
    --secret-file) words='' ;;
    --authentication) words='digest challenge' ;;
    --digest) words='md5 sha1' ;;
    --header-length) words='2 4' ;;
    --link-listen) words='' ;;
    --link-remote) words='' ;;
    --dlci) words='' ;;
    --lmi) words='q933a ansi cisco none' ;;
    --hello) words='' ;;
    --call-timeout) words='' ;;
    --capture) words='' ;;
    --junit) words='' ;;
  esac
  COMPREPLY=($(compgen -W "$words" -- "${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _framewire framewire
