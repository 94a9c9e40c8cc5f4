package io.pcc.e2e.benchmark.speed;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;

/**
 * Computes each value once. Failures are cached too, so that a broken subject is tried only once.
 */
final class Memo<K, V> {
  interface Loader<K, V> {
    V load(K key) throws IOException;
  }

  private final Loader<K, V> loader;
  private final Map<K, V> values = new HashMap<>();
  private final Map<K, Throwable> failures = new HashMap<>();

  Memo(Loader<K, V> loader) {
    this.loader = loader;
  }

  V get(K key) {
    if (!values.containsKey(key) && !failures.containsKey(key)) {
      try {
        values.put(key, loader.load(key));
      } catch (IOException | RuntimeException | AssertionError e) {
        failures.put(key, e);
      }
    }
    Throwable failure = failures.get(key);
    if (failure != null) {
      throw new IllegalStateException(failure.getMessage(), failure);
    }
    return values.get(key);
  }
}
