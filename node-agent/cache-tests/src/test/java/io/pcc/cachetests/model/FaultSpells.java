package io.pcc.cachetests.model;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSPC;

import io.pcc.cache.store.Blocks;
import io.pcc.cachetests.rig.FaultyOrigin;
import io.pcc.cachetests.rig.FaultyOrigin.Call;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;

/** Spells in which the origin fails some reads or writes. */
final class FaultSpells {
  /** A failed call. One past the first block is in the middle of a restore, fetch or write. */
  record Hit(Call call, boolean pastFirstBlock) {}

  /**
   * The calls that fail: those of these nodes, from this offset on, once the spared ones are used
   * up.
   */
  private record Spell(
      List<String> nodes, List<Call> calls, int writeErrno, long from, AtomicInteger spared) {}

  private final Set<Hit> hits = ConcurrentHashMap.newKeySet();
  private volatile Spell spell;
  private volatile boolean paused;

  FaultyOrigin.Fault faultOf(String node) {
    return (call, offset) -> {
      Spell now = spell;
      if (now != null
          && !paused
          && now.nodes.contains(node)
          && now.calls.contains(call)
          && offset >= now.from
          && now.spared.getAndDecrement() <= 0) {
        hits.add(new Hit(call, offset >= Blocks.SIZE));
        throw new ErrnoException(call == Call.WRITE ? now.writeErrno : EIO);
      }
    };
  }

  /** Returns the spell's description. */
  String begin(Dice dice) {
    spell =
        new Spell(
            dice.pick(List.of(List.of("a"), List.of("b"), List.of("a", "b"), List.of("a", "b"))),
            dice.pick(List.of(List.of(Call.READ), List.of(Call.WRITE), List.of(Call.values()))),
            dice.pick(List.of(EIO, ENOSPC)),
            dice.pick(List.of(0, Blocks.SIZE)),
            new AtomicInteger(dice.pick(List.of(0, 0, 1, 3))));
    return spell.toString();
  }

  String beginPastFirstBlock(Call call, Dice dice) {
    spell =
        new Spell(
            List.of("a", "b"),
            List.of(call),
            dice.pick(List.of(EIO, ENOSPC)),
            Blocks.SIZE,
            new AtomicInteger());
    return spell.toString();
  }

  void end() {
    spell = null;
  }

  void setPaused(boolean paused) {
    this.paused = paused;
  }

  boolean isActive() {
    return spell != null && !paused;
  }

  boolean explains(ErrnoException error) {
    return isActive() && error.is(EIO, spell.writeErrno);
  }

  Set<Hit> hits() {
    return hits;
  }
}
