/** S3 buckets, through the AWS SDK. No other package uses the SDK, so only S3 mounts load it. */
@NullMarked
package io.pcc.objects.s3;

import org.jspecify.annotations.NullMarked;
