package io.pcc.objects;

import org.jspecify.annotations.Nullable;

/** The credentials that sign requests to a bucket. */
public record S3Keys(String accessKey, String secretKey, @Nullable String sessionToken) {
  @Override
  public String toString() {
    return "S3Keys[hidden]";
  }
}
