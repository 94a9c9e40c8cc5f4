package io.pcc.transport;

import io.grpc.Metadata;

/** The authorization header of a call from {@code kubectl pcc}. */
public final class BearerToken {
  private static final String SCHEME = "Bearer ";
  private static final Metadata.Key<String> HEADER =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

  private BearerToken() {}

  public static Metadata headers(String token) {
    Metadata headers = new Metadata();
    headers.put(HEADER, SCHEME + token);
    return headers;
  }

  /** The token; empty if there is none. */
  public static String of(Metadata headers) {
    String value = headers.get(HEADER);
    return value != null && value.startsWith(SCHEME) ? value.substring(SCHEME.length()) : "";
  }
}
