// What the S3 client throws, in our terms.
import { codeOf, reasonOf, VarveError } from '../../base/errors.js';
import { unreachable } from './backend.js';

const CREDENTIALS_HINT = 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

export const nameOfFailure = (error: unknown): string => (error instanceof Error ? error.name : '');

export function explainS3Failure(url: string, error: unknown): VarveError {
  if (error instanceof VarveError) return error;
  const [name, status] = [nameOfFailure(error), statusOf(error)];
  if (name === 'CredentialsProviderError') {
    return new VarveError('refused', `found no credentials for ${url}`, CREDENTIALS_HINT, error);
  }
  if (name === 'NoSuchBucket') {
    const hint = 'make the bucket first, or correct its name';
    return new VarveError('not-found', `the bucket of ${url} does not exist`, hint, error);
  }
  if (status === 401 || status === 403) {
    return new VarveError('refused', `${url} refused access (${name})`, CREDENTIALS_HINT, error);
  }
  if (status === undefined || status < 300) {
    if (codeOf(error) !== 'ERR_INVALID_URL') {
      return unreachable(url, reasonOf(error) || (codeOf(error) ?? name), error);
    }
    const hint = 'write AWS_ENDPOINT_URL like https://host:port';
    return new VarveError('usage', `the endpoint for ${url} is not a URL`, hint, error);
  }
  const answer = `the server answered ${status} (${name})`;
  if (status >= 500 || status === 408 || status === 429 || name === 'RequestTimeout') {
    return unreachable(url, answer, error);
  }
  return new VarveError('io', `cannot use ${url}: ${answer}`, 'check AWS_REGION and AWS_ENDPOINT_URL', error);
}
