package io.pcc.fuse.sys;

import java.util.Map;

/** A read-only tree of {@linkplain RemoteFile remote files}. None of its texts holds a secret. */
public interface RemoteTree extends AutoCloseable {
  RemoteFile root();

  /** What names it in messages. */
  String url();

  /** One line that tells it from other trees. */
  String fingerprint();

  /**
   * Call every few seconds. It fails, or hangs, if the server does, but asks nothing of one that
   * has answered every request.
   */
  void tend() throws ErrnoException;

  /** What an operator should know of now, by subject. */
  Map<String, String> warnings();

  /** Calls that are under way fail. */
  @Override
  void close();
}
