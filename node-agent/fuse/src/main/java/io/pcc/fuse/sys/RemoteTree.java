package io.pcc.fuse.sys;

import java.util.Map;

/**
 * A read-only tree of {@linkplain RemoteFile remote files}. None of its strings contains a secret.
 */
public interface RemoteTree extends AutoCloseable {
  RemoteFile root();

  /** The tree's name in messages. */
  String url();

  /** One line that distinguishes this tree from others. */
  String fingerprint();

  /**
   * Call every few seconds. Fails or hangs if the server does, but sends no request to a server
   * that has responded to every request.
   */
  void checkHealth() throws ErrnoException;

  /** Makes each later lookup ask the server. */
  void forgetLookups();

  /** The current warnings for an administrator, by subject. */
  Map<String, String> warnings();

  /** In-flight calls fail. */
  @Override
  void close();
}
