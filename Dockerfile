FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/requite \
    && /opt/requite/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN groupadd --gid 10001 requite && useradd --create-home --uid 10001 --gid 10001 requite
COPY --from=build /opt/requite /opt/requite
# Numba would otherwise compile for the builder's processor, and again on any other.
ENV PATH=/opt/requite/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/requite/kernels \
    NUMBA_CPU_NAME=generic
RUN requite compile && chmod -R a+rX /opt/requite/kernels
# By number, or Kubernetes's runAsNonRoot cannot tell that it is not root.
USER 10001:10001
WORKDIR /home/requite
EXPOSE 8000
ENTRYPOINT ["requite"]
CMD ["serve", "--host", "0.0.0.0"]
