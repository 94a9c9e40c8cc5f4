package io.pcc.cluster;

import io.pcc.cache.origin.FileId;
import io.pcc.protocol.Key;

/** A file's identity is its lease's key. */
final class Keys {
  private Keys() {}

  static Key of(FileId file) {
    return new Key(file.high(), file.low());
  }

  static FileId fileOf(Key key) {
    return new FileId(key.high(), key.low());
  }
}
