# conda env create -f environment.yml
name: opfcore
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - clarabel>=0.9
  - cryptography>=42
  - cvxpy>=1.6
  - dask-core>=2025.1
  - dask-jobqueue>=0.9
  - distributed>=2025.1
  - h5netcdf>=1.3
  - h5py>=3.11
  - highspy>=1.7.2
  - jinja2>=3.1
  - llvmlite>=0.43
  - matplotlib-base>=3.9
  - numba>=0.60
  - numpy>=1.26
  - pandas>=2.2
  - piqp>=0.6
  - plotly>=5.24
  - psutil>=5.9.4
  - pyarrow>=16
  - pydantic>=2.10,<3
  - python-calamine>=0.3
  - pyyaml>=6.0.1
  - scipy>=1.13
  - snakemake-minimal>=9.15,<10
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - python-tzdata>=2024.1
  - xarray>=2025.3.1
  - zarr>=3.0.8,<4
  - pip
  - pip:
      - --editable .
