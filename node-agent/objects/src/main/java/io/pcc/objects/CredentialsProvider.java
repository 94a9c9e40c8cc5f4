package io.pcc.objects;

import java.io.IOException;

/**
 * Supplies an origin's credentials. It is called every few seconds while requests are made, and
 * after a denial, so credentials can be rotated while mounted. Any thread may call it.
 */
@FunctionalInterface
public interface CredentialsProvider<T> {
  /**
   * The current credentials.
   *
   * @throws IOException if there are none; its message is shown, and must contain no secret
   */
  T get() throws IOException;
}
