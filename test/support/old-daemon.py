"""Plays a released daemon, and its first process, that hands over to this one. It shares no code with src/.

Arguments: a recorded sample, a folder for the configuration and the socket, and the command that runs framewire.
It prints what it observed as JSON.
"""
import base64, fcntl, json, os, signal, socket, struct, sys, zlib

sample_path, folder, *command = sys.argv[1:]
sample = json.load(open(sample_path))
file, socket_path = f"{folder}/framewire.yaml", f"{folder}/framewire.sock"
with open(file, "w") as output:
    output.write(sample["file"])
listener = socket.socket(socket.AF_UNIX)
listener.bind(socket_path)
listener.listen()

(messages, descriptors, lifeline), theirs = zip(*(socket.socketpair() for _ in range(3)))
inherited = [fcntl.fcntl(each, fcntl.F_DUPFD_CLOEXEC, 100) for each in (*theirs, 2)]
actions = [(os.POSIX_SPAWN_DUP2, each, 3 + index) for index, each in enumerate(inherited)]
actions.append((os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0))
pid = os.posix_spawn(command[0], [*command, "run", "--config", file, "--take-over"], os.environ, file_actions=actions)
for each in inherited:
    os.close(each)
for each in theirs:
    each.close()


def send(kind, body, octets=b""):
    text = json.dumps({"type": kind, "body": body}).encode()
    messages.sendall(struct.pack("!II", len(text), len(octets)) + text + octets)


def ask(*message):
    send(*message)
    length, _ = struct.unpack("!II", messages.recv(8, socket.MSG_WAITALL))
    answer = json.loads(messages.recv(length, socket.MSG_WAITALL))
    if answer["type"] == "failed":
        sys.exit(str(answer))
    answers.append(answer["type"])


answers = []
sources = {file: base64.b64encode(zlib.compress(sample["file"].encode())).decode()}
ask("offer", {**sample["offer"], "sources": sources})
ask("state", sample["state"])
socket.send_fds(descriptors, [b"\0"], [listener.fileno()])
send("descriptors", {})
ask("engine", sample["engine"], base64.b64decode(sample["engineOctets"]))
ask("commit", {})
listener.close()
ask("retired", {})

client = socket.socket(socket.AF_UNIX)
client.connect(socket_path)
client.sendall(b"GET /v1/log HTTP/1.0\r\n\r\n")
log = json.loads(client.makefile().readlines()[-1])
lifeline.send(bytes([signal.SIGTERM]))
reports = [json.loads(line) for line in lifeline.makefile()]
status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
print(json.dumps({"answers": answers, "log": log, "reports": reports, "status": status}))
