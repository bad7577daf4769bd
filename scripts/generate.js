// Writes the references, the JSON Schema, the man page and the shell completion from the built program.
// With --check it writes nothing, and fails if any of them is out of date.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { commandReference, completion, manPage } from './generate-commands.js';
import { configurationReference, jsonSchema } from './generate-configuration.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** A page with all that follows its marker made anew. */
function below(path, generated) {
  const marker = '<!-- What follows is written by scripts/generate.js. -->';
  return `${readFileSync(path, 'utf8').split(marker)[0]}${marker}\n\n${generated}`;
}

const files = {
  'deploy/config.schema.json': `${JSON.stringify(jsonSchema, undefined, 2)}\n`,
  'deploy/framewire.1': manPage(),
  'deploy/completion/framewire.bash': completion(),
  'docs/configuration.md': below('docs/configuration.md', configurationReference()),
  'docs/commands.md': below('docs/commands.md', commandReference()),
};

for (const [path, content] of Object.entries(files)) {
  if (!process.argv.includes('--check')) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  } else if (readFileSync(path, 'utf8') !== content) {
    console.error(`${path} is out of date. Run: npm run generate`);
    process.exitCode = 1;
  }
}
