// Runs every opcode on the quick path and on the library, from the same states and with a cache
// each. Prints how many the quick path took, how many of those missed the cache, and which differ.
//
// node thumb_check.mjs PACKAGES

import { createRequire } from 'node:module';
import { join } from 'node:path';

import { FlashCache, MISS_CYCLES } from '../../../host_sim/engines/emulator/flash_cache.mjs';
import { burst, cache, prepare } from '../../../host_sim/engines/emulator/thumb.mjs';

const { RP2040 } = createRequire(join(process.argv[2], 'index.js'))('rp2350js');
const [quick, library] = [new RP2040(), new RP2040()];
const libraryCache = new FlashCache();
prepare(quick);
libraryCache.attach(library.core0);
library.core0.calls = 0;
library.core0.blTaken = (core) => core.calls++;

let seed = 1;
const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0);
const pick = (choices) => choices[(random() >>> 8) % choices.length];
const inFlash = () => 0x10000400 + pick([0, 0x2000, 0x4000]); // three lines for each set
const VALUES = [
  random,
  () => random() >>> 27,
  () => 0x20000400 + (random() >>> 26) * 4,
  () => inFlash() + (random() >>> 26) * 4,
  () => pick([0, 0x7fffffff, 0x80000000, 0xffffffff, 0xd0000000]),
];
const PLACES = [() => 0x20000002, () => 0x3ff2, () => inFlash() + (random() >>> 29) * 2];
// The second halves of BL, MRS, MSR and DMB.
const SECONDS = [() => (random() >>> 16) | 0xd000, () => pick([0x8310, 0x8c10, 0x8810, 0x8f5f])];
for (let n = 0; n < 0x5000; n++) {
  quick.sram[n] = library.sram[n] = quick.flash[n] = library.flash[n] = random() >>> 24;
}

const ram = ({ sram }) => Buffer.from(sram.buffer, 0x380, 0x600);
const state = ({ core0: core }) =>
  [...core.registers, core.N, core.Z, core.C, core.V, core.PM, core.cycles, core.calls].join();

let [taken, missed] = [0, 0];
const wrong = new Set();

function compare(opcode) {
  const registers = Array.from({ length: 15 }, () => pick(VALUES)());
  const [flags, pc, second] = [random() >>> 27, pick(PLACES)(), pick(SECONDS)()];
  for (const chip of [quick, library]) {
    const core = chip.core0;
    core.registers.set([...registers, pc]);
    core.SP = 0x20000400;
    core.Z = !!(flags & 1);
    core.N = !core.Z && !!(flags & 2);
    [core.C, core.V, core.PM] = [!!(flags & 4), !!(flags & 8), !!(flags & 16)];
    core.interruptsUpdated = false;
    core.cycles = 0;
    chip.writeUint16(pc, opcode);
    chip.writeUint16(pc + 2, second);
  }
  const cycles = burst(quick.core0, 1);
  if (cycles === 0 || cycles === MISS_CYCLES) {
    libraryCache.read(pc); // it was only fetched
    return;
  }
  taken++;
  if (cycles > MISS_CYCLES) missed++;
  library.core0.executeInstruction();
  if (state(quick) !== state(library) || !ram(quick).equals(ram(library))) {
    wrong.add(opcode.toString(16));
    quick.sram.set(library.sram);
    for (const each of [cache, libraryCache]) each.flush();
  }
}

for (let round = 0; round < 4 * 65536; round++) compare(round & 0xffff);
// These have the most edge cases: the ALU's, and the wide ones that are not BL.
for (let round = 0; round < 64 * 1024; round++) compare(0x4000 | (round & 0x3ff));
for (let round = 0; round < 4096; round++) compare(pick([0xf3ef, 0xf383, 0xf38c, 0xf3bf, 0xb672]));
console.log(JSON.stringify({ taken, missed, wrong: [...wrong].slice(0, 40) }));
