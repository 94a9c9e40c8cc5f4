/** A bucket, through the AWS SDK. No other package knows the SDK, so only such mounts load it. */
@NullMarked
package io.pcc.objects.s3;

import org.jspecify.annotations.NullMarked;
