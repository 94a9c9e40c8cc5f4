package io.pcc.cluster;

import io.pcc.cache.origin.FileId;
import io.pcc.protocol.Key;

/** Converts between file ids and lease keys, which have the same bits. */
final class Keys {
  private Keys() {}

  static Key of(FileId file) {
    return new Key(file.high(), file.low());
  }

  static FileId fileOf(Key key) {
    return new FileId(key.high(), key.low());
  }
}
