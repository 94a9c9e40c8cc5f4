package io.pcc.controller.certificates;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNullElse;
import static java.util.stream.Collectors.joining;

import io.pcc.coordinator.certificates.Authority;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The trusted CAs, oldest first. A new CA is created a year before the previous one expires. It
 * signs only after every certificate has been renewed since then, so that every holder trusts it.
 */
record TrustedCas(List<Authority> all) {
  static final Duration ROTATION_OVERLAP = Duration.ofDays(365);

  /** Reads a Secret's data. */
  static TrustedCas decode(Map<String, String> data) {
    List<Authority> all = new ArrayList<>();
    for (int i = 0; data.containsKey(i + ".crt"); i++) {
      all.add(
          new Authority(
              new Authority.Issued(text(data.get(i + ".crt")), text(data.get(i + ".key")))));
    }
    return new TrustedCas(all);
  }

  Map<String, String> encode() {
    Map<String, String> data = new TreeMap<>();
    for (int i = 0; i < all.size(); i++) {
      data.put(i + ".crt", base64(all.get(i).root().certificate()));
      data.put(i + ".key", base64(all.get(i).root().key()));
    }
    return data;
  }

  TrustedCas renewed(Instant now) throws GeneralSecurityException, IOException {
    List<Authority> kept = new ArrayList<>();
    for (Authority authority : all) {
      if (authority.expiry().isAfter(now)) {
        kept.add(authority);
      }
    }
    if (kept.isEmpty() || kept.getLast().expiry().isBefore(now.plus(ROTATION_OVERLAP))) {
      kept.add(Authority.create(now));
    }
    return new TrustedCas(kept);
  }

  /** {@code lifetime} is that of the certificates that the CA signs. */
  Authority signer(Instant now, Duration lifetime) throws GeneralSecurityException {
    Instant newestCreatedAt = all.getLast().expiry().minus(Authority.VALIDITY);
    return all.size() == 1 || newestCreatedAt.plus(lifetime).isBefore(now)
        ? all.getLast()
        : all.get(all.size() - 2);
  }

  String bundle() {
    return all.stream().map(authority -> authority.root().certificate()).collect(joining());
  }

  static String base64(String text) {
    return Base64.getEncoder().encodeToString(text.getBytes(US_ASCII));
  }

  private static String text(@Nullable String base64) {
    return new String(Base64.getDecoder().decode(requireNonNullElse(base64, "")), US_ASCII);
  }
}
