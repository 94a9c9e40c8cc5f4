package io.pcc.protocol;

import java.util.Map;

/**
 * A write intent: where a node may have dirty files.
 *
 * @param scopes directories and single files, with their paths
 */
public record Intent(boolean everything, Map<Key, String> scopes) {
  public static final Intent NONE = new Intent(false, Map.of());
  public static final Intent EVERYTHING = new Intent(true, Map.of());

  public boolean isEmpty() {
    return !everything && scopes.isEmpty();
  }

  public boolean covers(Key file, Key directory) {
    return everything || scopes.containsKey(file) || scopes.containsKey(directory);
  }
}
