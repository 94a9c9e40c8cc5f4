package io.pcc.cachetests.model;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.fail;

import io.pcc.cachetests.rig.Node;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Set;

/** The acknowledged bytes of one file. */
final class ModelFile {
  /** The nodes that have ever changed it, or opened it for writing. */
  final Set<Node> writers = new HashSet<>();

  private final int number;
  private byte[] data = new byte[0];

  ModelFile(int number) {
    this.number = number;
  }

  int size() {
    return data.length;
  }

  void write(int offset, byte[] bytes) {
    truncate(Math.max(data.length, offset + bytes.length));
    System.arraycopy(bytes, 0, data, offset, bytes.length);
  }

  void truncate(int size) {
    data = size == data.length ? data : Arrays.copyOf(data, size);
  }

  boolean holds(byte[] bytes) {
    return Arrays.equals(data, bytes);
  }

  void checkAll(byte[] found) {
    checkRead(0, Integer.MAX_VALUE, found);
  }

  void checkRead(int offset, int length, byte[] found) {
    int from = Math.min(offset, data.length);
    int to = from + Math.min(length, data.length - from);
    assertThat(found.length).as("bytes read from %s at %d", this, offset).isEqualTo(to - from);
    int mismatch = Arrays.mismatch(data, from, to, found, 0, found.length);
    if (mismatch >= 0) {
      fail("%s has a wrong byte at %d", this, from + mismatch);
    }
  }

  /** Adopts what a failed write has left, which is old or new bytes, and only in its own range. */
  void settleFailedWrite(int offset, byte[] bytes, byte[] found) {
    assertThat(found.length)
        .as("the size of %s after a failed write", this)
        .isBetween(data.length, Math.max(data.length, offset + bytes.length));
    truncate(found.length);
    for (int at = offset; at < Math.min(found.length, offset + bytes.length); at++) {
      if (found[at] == bytes[at - offset]) {
        data[at] = found[at];
      }
    }
    checkAll(found);
  }

  /** A failed truncation has happened wholly or not at all. */
  void settleFailedTruncate(int size, byte[] found) {
    if (found.length == size) {
      truncate(size);
    }
    checkAll(found);
  }

  @Override
  public String toString() {
    return "#" + number;
  }
}
