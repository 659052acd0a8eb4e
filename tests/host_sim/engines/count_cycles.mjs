// Runs single instructions on an emulated Pico, and prints the cycles that each took.
//
// node count_cycles.mjs IMAGE PACKAGES quick|library < STEPS
//
// STEPS is a JSON list of [core, address, halfwords to put there, r1]. The two letters of a boot
// ROM call may stand for an address.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

import { Pico } from '../../../host_sim/engines/emulator/pico.mjs';
import { burst } from '../../../host_sim/engines/emulator/thumb.mjs';

const [image, packages, path] = process.argv.slice(2);
const library = createRequire(join(packages, 'index.js'))('rp2350js');
const { chip } = new Pico(library, image, new Uint8Array(0));

function romCall(letters) {
  let entry = chip.readUint16(0x14);
  while (chip.readUint16(entry) !== Buffer.from(letters).readUint16LE()) entry += 4;
  return chip.readUint16(entry + 2) & ~1;
}

const counts = JSON.parse(readFileSync(0)).map(([number, where, halfwords, r1]) => {
  const core = chip.core[number];
  const pc = typeof where === 'string' ? romCall(where) : where;
  halfwords.forEach((halfword, n) => chip.writeUint16(pc + 2 * n, halfword));
  Object.assign(core, { PC: pc, cycles: 0 });
  core.registers[1] = r1;
  if (path === 'quick') burst(core, 1);
  if (core.PC === pc) core.executeInstruction();
  return core.cycles;
});
console.log(JSON.stringify(counts));
