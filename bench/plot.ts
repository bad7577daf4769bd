const colours = ['#8c959f', '#d0a215', '#0969da', '#54aeff', '#1a7f37', '#8250df'];

/** Groups of horizontal bars, as SVG. */
export function barChart(title: string, groups: { label: string; bars: { name: string; value: number }[] }[]) {
  const peak = Math.max(...groups.flatMap(({ bars }) => bars.map(({ value }) => value)));
  let y = 24;
  const shapes = groups.flatMap(({ label, bars }) => [
    `<text x="12" y="${(y += 32)}" font-weight="bold">${label}</text>`,
    ...bars.map(({ name, value }, index) => {
      const width = Math.round((430 * value) / peak);
      y += 20;
      const bar = `<rect x="250" y="${y - 12}" width="${width}" height="15" fill="${colours[index]}"/>`;
      return `<text x="242" y="${y}" text-anchor="end">${name}</text>${bar}<text x="${256 + width}" y="${y}">${Math.round(value)}</text>`;
    }),
  ]);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="740" height="${y + 16}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/><text x="12" y="24" font-size="16">${title}</text>
${shapes.join('\n')}
</svg>
`;
}
