/** `framewire import`: prints the configuration that replaces a Cisco router or the switches of a GNS3 project. */
import type { Command } from 'commander';
import type { ImportOptions } from '../import/import.js';
import { errorText, printable } from '../wire/text.js';

/** Reads standard input as a stream, since a pipe that another program has made non-blocking cannot be read directly. */
async function readStandardInput(limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    total += chunk.length;
    if (total > limit) throw new Error(`it is longer than the limit of ${limit} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function register(program: Command): void {
  program
    .command('import')
    .description('print a configuration made from a Cisco IOS configuration or a GNS3 project')
    .argument('<file>', 'the file to import, or - for standard input')
    .option('--router <hostname>', 'the router to import, if the file holds the configurations of several')
    .action(async (file: string, options: ImportOptions) => {
      const { importConfiguration, largestInput } = await import('../import/import.js');
      const { readBounded } = await import('../config/yaml/text-file.js');
      const name = file === '-' ? 'standard input' : file;
      let bytes: Buffer;
      try {
        bytes = file === '-' ? await readStandardInput(largestInput) : readBounded(file, largestInput);
      } catch (error) {
        throw new Error(printable(`${name} cannot be read: ${errorText(error)}.`), { cause: error });
      }
      const imported = importConfiguration(bytes, options);
      for (const { line, text } of imported.remarks)
        console.error(printable(`${name}${line === undefined ? '' : `:${line}`}: ${text}`));
      if ('error' in imported) throw new Error(printable(`${name} cannot be imported. ${imported.error}`));
      process.stdout.write(imported.yaml);
    });
}
