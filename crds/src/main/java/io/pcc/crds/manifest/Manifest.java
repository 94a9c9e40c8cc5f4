package io.pcc.crds.manifest;

import io.pcc.crds.rule.Rule;
import java.util.List;

/** One backend's settings and rules from a YAML file. The rules are in priority order. */
public record Manifest(BackendSpec backend, List<Rule> rules) {
  public static final int MAX_BYTES = 1 << 20;
  public static final Manifest EMPTY = new Manifest(BackendSpec.EMPTY, List.of());

  /**
   * Reads UTF-8, or UTF-16 or UTF-32 with a byte-order mark. Resources of other API groups are
   * skipped.
   *
   * @throws InvalidInputException with the line of the first error
   */
  public static Manifest parse(byte[] yaml) {
    return new ManifestReader().read(YamlValue.documents(yaml));
  }
}
