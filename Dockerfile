FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/requite \
    && /opt/requite/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 requite
COPY --from=build /opt/requite /opt/requite
ENV PATH=/opt/requite/bin:$PATH
USER requite
WORKDIR /home/requite
# A trial plan compiles the solver's kernels into this user's cache.
RUN requite generate trial --scale 0.2 \
    && requite plan trial --policy dh-int --out trial/plan.csv \
    && rm -r trial
EXPOSE 8000
ENTRYPOINT ["requite"]
CMD ["serve", "--host", "0.0.0.0"]
