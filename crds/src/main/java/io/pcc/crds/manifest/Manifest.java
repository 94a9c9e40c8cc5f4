package io.pcc.crds.manifest;

import io.pcc.crds.rule.Rule;
import java.util.List;

/** What a YAML file says of one backend: its settings, and its rules in priority order. */
public record Manifest(BackendSpec backend, List<Rule> rules) {
  public static final int MAX_BYTES = 1 << 20;
  public static final Manifest EMPTY = new Manifest(BackendSpec.EMPTY, List.of());

  /**
   * Reads UTF-8, or UTF-16 or UTF-32 with a byte-order mark. Resources of other API groups are
   * passed over.
   *
   * @throws InvalidInputException with the line of the first mistake
   */
  public static Manifest parse(byte[] yaml) {
    return new ManifestReader().read(YamlValue.documents(yaml));
  }
}
