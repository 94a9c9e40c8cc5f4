package io.pcc.objects;

import java.io.IOException;

/**
 * Gives an origin's credentials. It is asked again every few seconds while requests are made, and
 * after a denial, so credentials can be rotated under a mount. Any thread may ask.
 */
@FunctionalInterface
public interface Secrets<T> {
  /**
   * The credentials as they are now.
   *
   * @throws IOException if there are none; its message is shown, and must hold no secret
   */
  T get() throws IOException;
}
