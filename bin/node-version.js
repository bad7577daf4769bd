// Ends the process with one sentence if Node is too old for framewire. The syntax here must be valid in Node 12.

/** The earliest minor version that works, for each major version that has a limit. No release of Node 21 works. */
const earliestMinor = { 20: 19, 21: Infinity, 22: 3 };

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || minor < earliestMinor[major]) {
  console.error(
    `framewire needs Node 20.19 or a later Node 20, or Node 22.3 or later, but ${process.execPath} is Node ${process.versions.node}.`,
  );
  process.exit(1);
}
